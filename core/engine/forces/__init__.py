"""What drives and resists the joints: motors, muscles and springs, each on plain scalars."""
