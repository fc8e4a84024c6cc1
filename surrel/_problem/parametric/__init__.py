"""Problems with parameters, for curves and designs."""
