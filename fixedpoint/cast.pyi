# Only compiled modules use this one, through cast.pxd.
