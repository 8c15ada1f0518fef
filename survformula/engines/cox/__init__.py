"""The partial likelihood of Cox's model, under every method for ties."""
