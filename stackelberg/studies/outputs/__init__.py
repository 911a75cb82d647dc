"""What a study writes: rows, report, figures and ground truth."""
