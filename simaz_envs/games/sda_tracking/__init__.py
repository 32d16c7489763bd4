"""3-D custody in which the observer must point a narrow camera, and the target's burns are hidden."""
