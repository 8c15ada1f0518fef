# Corrections
