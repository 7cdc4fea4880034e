which-root: notes_model.html#which-root
optional-which-root: notes_model.html#which-root
figure-roots: notes_model.html#which-root
optional-moments-on-another-domain: notes_model.html#moments-on-another-domain
