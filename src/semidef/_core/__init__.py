"""Problems, results, settings and operators: the data that every layer above shares."""
