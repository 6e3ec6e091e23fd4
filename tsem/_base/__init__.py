"""What every layer uses: errors, option checks, arrays, threads, memory and safe writing."""
