"""Tables of numbers in text files, in whatever dialect they were saved."""
