# The site profile of every R that the tests start, after the machine's own.
local({
  own <- file.path(R.home("etc"), "Rprofile.site")
  if (file.exists(own)) source(own)

  # glmmTMB times each fit, and system.time first collects all garbage, which outlasts a small fit.
  timed <- system.time
  formals(timed)$gcFirst <- FALSE
  unlockBinding("system.time", baseenv())
  assign("system.time", timed, baseenv())
})
