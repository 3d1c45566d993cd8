"""The template bank and the matched filter."""
