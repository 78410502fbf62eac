"""The estimate with a chased sample of non-responders. Start at `fit.py`.

p  chance      of being drawn
c              of being reached if drawn
Q₁ at_random   a non-responder's expected outcome, if they were like the responders
Q₀ expected    link⁻¹(link(Q₁) + Xδ), where the intercept's δ₀ is free and the slopes are ridged
"""
