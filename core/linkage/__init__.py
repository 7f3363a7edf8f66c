"""Point masses joined by rods and springs."""
