add_part(model PUBLIC fmt::fmt)
