"""One agent's rounds, with no sockets or clocks. Real nodes and the simulator both drive them."""
