"""What every other folder stands on: limits, strict models and the registry of plug-ins. It loads no NumPy."""
