"""What each method knows of the parameters, and so how it answers for any formula."""
