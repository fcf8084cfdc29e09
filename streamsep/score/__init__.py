"""From played notes to written music, and back: beats, bars, rhythm, marks and alignment."""
