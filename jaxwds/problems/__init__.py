"""Design problems: the model, problem files, catalogues and the benchmarks."""
