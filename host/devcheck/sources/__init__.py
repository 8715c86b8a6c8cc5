"""Ways to read a product. Each yields Evidence or raises a DevcheckError."""
