"""The estimator, one module a stage. Start at `stages.py`; the methods are in `methods/`.

The stages are 1 ingest, which ends in a `Problem`, 2 surrogate, 3 Γ (the index), 4 link,
5 weights, 6 one-step debiasing and 7 bootstrap.

The letters, with their names in the code and their shapes:

    X  x            (n, p)      the standardised design; responders come first
    Y  y            (n1, m)     the responders' outcomes; m is 1, or the classes less one
    R                           1 for a responder, so `[:n1]` selects R = 1; ρ = n1 / n
    Z  z            (n, s)      the surrogates
    T  t            (n, p + s)  (X, Z)
    Γ  directions   (p + s, d)
    U  u            (n, d)      the index TΓ
    Q  imputed      (n, m)      the link g(U), fitted without the patient's own fold
    b' family.mean              the inverse of the GLM's link; b'' is its derivative
    β̂  initial      (p, m)      the GLM of Q on X
    H  information  (mp, mp)    Σ b''(Xβ̂) XXᵀ, by outcome column and then by term
       targets      (k, mp)     the k combinations to debias: each coefficient, then the contrasts
       inverse      (mp, k)     H⁻¹ targetsᵀ
    A  a            (n, mk)     X inverse: how far a patient's residual moves each target
    α  alpha        (n1, mk)    a method's weights on the residuals; stored as (n1 m, k)
       counts       (n,)        how often a patient is in the sample: 1, or as resampled

Every Σ is over patients, times their counts. Each target j is estimated in one step:

    β̃ⱼ = β̂ⱼ + Σ Aⱼ (Q − b'(Xβ̂)) + Σ R αⱼ (Y − Q)

The first sum is the imputation term. The second removes the bias of Q, provided that
Σ R αⱼ f(U) is close to Σ Aⱼ f(U) for smooth functions f. The methods differ only in α.
`Problem.unscale` takes β̃ to the user's units.

Where surrogates have gaps, the stages serve the patients who lack none. `dropout/model.py` gives
the others their Q, and `dropout/weights.py` adds Σ ω (Q − Q₀) to the imputation term and ω to A.
That sum is over a pattern's donors: the patients who have all that it has, and more. Q₀ is what the
pattern's model gives them.

Where a design is wide, `x_matrix`, t and a are factors and not arrays: see `_design/wide.py`.

With pooling, the pooled outcome Y* (`sample.target`) stands for Y in every stage: see
`_design/pooling/`.

With a chase, R is 1 only for those who answered unasked, and stage 6 and each replicate end by
moving β̃ by what the chased patients show: see `chase/`.

`corrector.py` applies the same correction to any other total, such as a mean. It calls
Ỹ = Q + R w (Y − Q), with the weights w for a mean, the pseudo-outcome (`pseudo_outcomes`).
"""
