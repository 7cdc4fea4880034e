table-1-computed-afresh: notes_model.html#table-1-computed-afresh
optional-table-1-computed-afresh: notes_model.html#table-1-computed-afresh
does-one-doubtful-figure-matter: notes_model.html#does-one-doubtful-figure-matter
optional-does-one-doubtful-figure-matter: notes_model.html#does-one-doubtful-figure-matter
