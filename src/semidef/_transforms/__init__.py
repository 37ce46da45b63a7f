"""Problems that stand for other problems, with the maps between their points."""
