"""What every package needs: errors, files, configs, the cache folder and old import paths."""
