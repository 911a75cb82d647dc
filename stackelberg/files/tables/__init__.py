"""Tables of numbers in text files, workbooks and array files. `frame` decides what is a label and what is data."""
