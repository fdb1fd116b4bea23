"""Turns a run into files for a phone or a microcontroller, checks them and times them."""
