"""Finding: grows seeds into candidates, helices with all the hits that lie on them."""
