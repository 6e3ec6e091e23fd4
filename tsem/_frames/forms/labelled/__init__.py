"""xarray data, which keeps to the CF conventions on its way in and out."""
