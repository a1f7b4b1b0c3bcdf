"""Shoji et al., Automated detection of abnormalities from an EEG recording of epilepsy patients."""

from eeg_models.architectures.eegnet import EEGNet
from eeg_models.layers.basic import ConvMethod


class MEEGNet(EEGNet):
    """mEEGNet: EEGNet with a first kernel of half a second, and a logit for each electrode.

    Args:
        kernel_length: Samples in a temporal filter. The paper tries 10, 50, 125 and 250.
        drop_prob: Dropout after each pooling.
        batch_norm_momentum: Raise it for short trainings, in which running statistics lag.
        conv_method: How `accelerate` computes its convolutions. The result is the same.
    """

    def __init__(
        self,
        n_chans: int = 16,
        n_times: int = 500,
        n_outputs: int = 16,
        sfreq: float = 500.0,
        kernel_length: int = 250,
        drop_prob: float = 0.25,
        batch_norm_momentum: float = 0.01,
        conv_method: ConvMethod = "auto",
    ) -> None:
        super().__init__(
            n_chans,
            n_times,
            n_outputs,
            sfreq,
            kernel_length=kernel_length,
            drop_prob=drop_prob,
            batch_norm_momentum=batch_norm_momentum,
            conv_method=conv_method,
        )
