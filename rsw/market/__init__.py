"""What the market quotes: FX conventions, smiles, and the models that fit them."""
