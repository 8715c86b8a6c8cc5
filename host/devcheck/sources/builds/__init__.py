"""Reading the transmit power out of an SDK's configuration files; one module per SDK."""
