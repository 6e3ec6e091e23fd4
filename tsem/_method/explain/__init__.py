"""Why a fill is what it is. A window is filled again, and watched step by step."""
