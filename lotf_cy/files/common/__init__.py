"""What all formats share: tables read in blocks, their records, and safe writing."""
