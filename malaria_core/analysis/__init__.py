"""Mathematics that holds for any compartmental model. It imports no plotting and no Jupyter."""
