"""Tables of values against frequency, in text files and workbooks. Traces, corrections and limits use them."""
