# From the repository's root: docker build -f infra/Dockerfile -t flexday .
FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[dask,opendss]' \
    && useradd --uid 1000 --create-home flexday \
    && install --directory --owner flexday /site

USER 1000
WORKDIR /site
ENV NUMBA_CACHE_DIR=/site/.state/numba
VOLUME /site
ENTRYPOINT ["flexday"]
CMD ["serve"]
