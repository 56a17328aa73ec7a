"""From a measured spectrum to a verdict: preprocessing, rescoring and the explanation of an answer."""
