import seqescape

assert ["seqescape", seqescape.__version__] in rows
