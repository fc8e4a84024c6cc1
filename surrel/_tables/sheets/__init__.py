"""Tables with delimiters or in workbooks, whose columns are found by their headings."""
