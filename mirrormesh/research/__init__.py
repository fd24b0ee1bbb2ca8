"""The paper's theorem, its continuous-time system and its figure, as tools."""
