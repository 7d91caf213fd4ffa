"""Tables in text files, workbooks and frames: matrices, pivot tables and point lists."""
