"""Finds text that a PDF, a word processor or a table has turned into other valid text.

A lost superscript makes 2.5×10−3 the number 22, and a citation makes 0.1 [12] the number 1.2. Such text keeps its
reading, because stored models rely on it. It gets a warning that says what was understood, and how to write either
meaning. The checks look at the syntax tree first, and then at how its nodes were typed.
"""
