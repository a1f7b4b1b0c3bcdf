# The seizure detector as SzCORE runs it. In the project's folder:
#   docker build --file szcore/Dockerfile --tag NAMESPACE/clinical-eeg:0.3.0 .
FROM python:3.11-slim

# Name torch's index of CPU builds here, to leave several GB of CUDA libraries out.
ARG PIP_EXTRA_INDEX_URL

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY scripts/train.sbatch scripts/
COPY eeg_data eeg_data
COPY eeg_metrics eeg_metrics
COPY eeg_models eeg_models
COPY eeg_runner eeg_runner
COPY experiments experiments
COPY pretrained pretrained
RUN pip install --no-cache-dir --constraint constraints.txt .

# With a home, since numba and matplotlib keep their caches there.
RUN useradd --create-home --uid 10001 detector
USER detector
WORKDIR /home/detector

VOLUME ["/data", "/output"]
ENV INPUT="" OUTPUT=""
CMD eeg szcore "/data/${INPUT}" "/output/${OUTPUT}"
