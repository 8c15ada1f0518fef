"""The numerical methods: arrays in, frozen dataclasses out."""
