"""What is learned of a guitar: as it plays, in a calibration, and from engine to engine."""
