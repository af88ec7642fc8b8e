"""Released import path of flexday.profiles.error_imputation."""

from flexday.profiles.error_imputation import impute_errors as impute_errors

completed = impute_errors
