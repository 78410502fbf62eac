# The mean and the GLM of y by survey::twophase, for each sample in a CSV file.
# Arguments: the file, and the name of a family. The results go to standard output as CSV.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(arguments[1])
covariates <- setdiff(names(samples), c("sample", "responded", "y"))

analyse <- function(patients) {
  patients$known <- !is.na(patients$y)
  design <- twophase(
    id = list(~1, ~1), strata = list(NULL, ~responded), subset = ~known, data = patients
  )
  overall <- svymean(~y, design)
  model <- svyglm(
    reformulate(covariates, "y"), design, family = arguments[2],
    control = glm.control(epsilon = 1e-12)
  )
  data.frame(estimate = c(coef(overall), coef(model)), std_error = c(SE(overall), SE(model)))
}
write.csv(do.call(rbind, lapply(split(samples, samples$sample), analyse)), row.names = FALSE)
