"""The policy `coerr-plus`. `policy.CoerrPlus` is the way in."""
