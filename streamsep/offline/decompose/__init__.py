"""Any recording taken apart by one of the offline models, each in the file of its name."""
