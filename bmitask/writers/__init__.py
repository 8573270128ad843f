"""Sessions exported as the files that labs share."""
