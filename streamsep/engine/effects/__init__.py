"""What happens to each source between the splitter and the outputs."""
