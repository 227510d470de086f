"""What a bag says happened, on one time line and in the package's conventions."""
