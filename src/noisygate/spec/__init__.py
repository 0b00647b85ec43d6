"""Frozen, validated descriptions of a decoder, its faults, its channel and its ports."""
