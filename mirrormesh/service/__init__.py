"""What the node and the coordinator share as HTTP services: options, access, logs and serving."""
