"""What every folder uses: errors, checks of single values, limits."""
