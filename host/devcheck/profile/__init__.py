"""The profile: what the lab established about a product."""
