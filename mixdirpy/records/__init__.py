"""What a fit is asked to do, and the plain record of what it found."""
