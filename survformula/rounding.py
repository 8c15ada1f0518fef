"""R's rules for turning numbers into text, which labels and printouts share."""
