"""Renderings of a Result. Each returns text and writes nothing."""
