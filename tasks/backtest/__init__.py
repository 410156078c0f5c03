"""Back-tests: what each rule would have launched of some past tests, judged with hindsight."""
