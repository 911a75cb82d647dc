"""Arrays in NumPy, MATLAB and HDF5 files. Shapes are read before data, and nothing is unpickled."""
