"""Planning in SDA tracking, where the target learns nothing and so can only choose among burn plans."""
