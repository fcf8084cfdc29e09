"""The JACK and PipeWire back end."""
