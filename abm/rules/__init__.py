"""Decision rules: which plans a finite population follows."""
