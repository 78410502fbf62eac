"""A model as a JSON file: what `Result.save` writes and `sdglm.load_model` reads."""
