"""Kriging of many margins at once, for an array's entries or a long list of named outputs.

They share one kernel, and so one factorisation (Gu and Berger, 2016). What is each entry's own is
cheap to find: a power of its output, and a trend in the few quantities that it depends on.
"""
