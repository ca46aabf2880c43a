"""What the columns mean in our files, PandaRoot's, TrackML's and the authors'."""
