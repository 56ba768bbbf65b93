"""The model of docs/model.md on arrays: frames in, their posteriors out."""
