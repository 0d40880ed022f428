"""The paper's experiments. Each has `measure`, and `draw` and `rows` for what it measured."""
