"""What is the model? Its structure, its formulas, and the files that it is read from."""
