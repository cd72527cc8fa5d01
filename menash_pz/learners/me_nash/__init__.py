"""ME-Nash-QL and Multi-ME-Nash-QL. Each preset has a file, and both learners run the same code."""
