"""The methods under `scaling: local`, where agents precondition by what their neighbours tell them."""
